"""The problem: data terms, regularizers, blur and boundaries."""
