"""From a box of states to the model's values at its corners, and margins for what lies between them."""
