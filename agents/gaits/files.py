LOADERS: dict = {}
