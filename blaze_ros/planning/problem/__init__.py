"""Problems, and the files that state them."""
