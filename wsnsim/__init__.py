"""wsnsim"""
