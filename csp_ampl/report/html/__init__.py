"""The confidential report, as one web page."""
