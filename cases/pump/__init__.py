"""The centrifugal pump: its tables, and the questions that the paper asks of them."""
