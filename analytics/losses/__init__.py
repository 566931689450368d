"""The formulas from night flow to real losses and their indicators."""
