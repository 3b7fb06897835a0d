"""What can be done to a trial. Each checks a request, and then appends to the log."""
