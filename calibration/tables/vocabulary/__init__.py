"""The words, codes and numbers that official tables use, and the options for reading them."""
