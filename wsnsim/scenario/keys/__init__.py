"""The scenario's top-level keys, and the tables that combine several models."""
