"""From a sample of an image to a model of its noise, with its uncertainty."""
