"""The threaded CPU driver of the kernel bodies."""
