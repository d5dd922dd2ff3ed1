"""Reading napari's layers, and making and showing our own."""
