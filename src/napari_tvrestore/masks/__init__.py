"""Local tests for pixels that are no measurement of the specimen. A recipe stores them."""
