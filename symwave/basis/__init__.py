"""Legendre wavelets, facts about Legendre polynomials, and projection."""
