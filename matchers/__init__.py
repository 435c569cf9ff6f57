"""Is this record already in the catalogue?"""
