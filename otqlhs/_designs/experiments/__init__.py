"""The public experiments, thin over one sampler, and their bridge to C++."""
