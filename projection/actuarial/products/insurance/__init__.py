"""Base classes for policies on one life."""
