"""The shipped scenes. This file lets an editable install find them."""
