"""Vendors' order files: EDIFACT orders and quotations, MARC records with order data, or one of each."""
