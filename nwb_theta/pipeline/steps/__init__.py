"""One file per step: what it needs, what it calls and which tables it stores."""
