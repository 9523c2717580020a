"""The launches that make up a step, and the times that steps land on."""
