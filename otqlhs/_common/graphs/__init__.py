"""Pictures, as OpenTURNS graphs. Nothing here loads matplotlib or shows a window."""
