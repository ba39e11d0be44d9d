"""What the engines have in common: their interface, their threads and their small linear systems."""
