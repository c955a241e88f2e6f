"""When open orders will end: from a shop and a book, or from a log, and how well that has worked."""
