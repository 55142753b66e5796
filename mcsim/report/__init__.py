"""Tables, plots, the HTML page and the progress display."""
