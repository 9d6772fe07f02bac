"""The papers' own algorithms, as published. They are exhibits: the public calls do not use them."""
