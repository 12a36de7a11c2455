def pytest_configure(config):
    # A run that misses a tolerance fails its test, unless the test expects that.
    config.addinivalue_line("filterwarnings", "error:.*(tolerance|sampling error):RuntimeWarning")
