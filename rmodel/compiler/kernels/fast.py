"""What tuned code calls besides the runtime."""
