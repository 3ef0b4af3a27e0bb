"""The saddlepoint method and the classical tail approximations."""
