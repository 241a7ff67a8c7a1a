"""`compare`: one question through every route and engine, over sample sizes, seeds and values of a parameter."""
