"""One rule for each part of a procedure: a log goes in, findings come out."""
