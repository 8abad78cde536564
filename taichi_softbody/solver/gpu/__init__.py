"""The schedule for CUDA, Vulkan and Metal: a thread for each environment and element, vertex or contact."""
