"""Groups of controls that turn into arguments of `restore`, and back from a recipe."""
