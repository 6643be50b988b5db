"""Finding an allocator by its name, its file or its entry point."""
