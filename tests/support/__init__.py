"""Independent answers and model generators that the tests share."""
