"""A writer for each format. It yields after each block, so an image may be larger than memory."""
