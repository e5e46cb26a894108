"""Recordings, and the ways to get one."""
