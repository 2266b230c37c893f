"""Bottom-to-top reconstruction, after Schwager and Pöschel."""
