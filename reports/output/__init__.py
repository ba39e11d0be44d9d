"""Tables, figures and their files."""
