"""Which substances does the user mean? Read in this order:

components.py    a pure component and its constants
lookup.py        those constants by name, formula or CAS number
short_names.py   the abbreviations that are trusted
labels.py        matching the labels on amounts with components
interactions.py  kij, from any of the ways to write them
"""
