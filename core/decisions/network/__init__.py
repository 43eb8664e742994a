"""What a monitoring network's model is asked besides a map."""
