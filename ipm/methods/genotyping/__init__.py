"""How far genotyping would narrow a fitted study."""
