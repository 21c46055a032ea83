"""Test recipes on recordings that they have not learned from."""
