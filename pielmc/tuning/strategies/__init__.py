"""Ways to choose the next plan. `order` lists them."""
