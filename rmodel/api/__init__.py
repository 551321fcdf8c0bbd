"""The Python API: `load`, `parse`, the builder, and the calls that run the pipeline."""
