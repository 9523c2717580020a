"""What is made from finished results: impulse responses, decay times, exports and plots. It knows no solver."""
