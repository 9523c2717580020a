"""What happens at the faces that a case names."""
