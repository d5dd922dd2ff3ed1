"""What worker threads do. Nothing here touches Qt, so it can be tested without a thread."""
