"""What the user gets back: the estimate in the form of the data, the summary and the plot."""
