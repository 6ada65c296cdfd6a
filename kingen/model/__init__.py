"""What the user declares, validated: equations, problems, conditions, and the files that hold them."""
