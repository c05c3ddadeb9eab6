"""Crypts that a chance mutation has partly or wholly marked, in subjects of many ages."""
