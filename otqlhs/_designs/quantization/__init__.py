"""Arrays in, cells and draws out. Nothing here knows OpenTURNS."""
