"""Predictions. Nothing here shares arithmetic with the engines, so agreement is evidence."""
