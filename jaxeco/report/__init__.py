"""Tables, figures, files and the page of `analyze`."""
