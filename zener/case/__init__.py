"""From the text of a case file to a checked case, and from that to a problem."""
