"""The way from single packets and messages to the arrays that ``wsnsim.estimation`` takes."""
