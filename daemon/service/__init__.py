"""`volstream run`: the engine between a broker and a state folder."""
