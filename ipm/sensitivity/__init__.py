"""Refits under other assumptions or without the last years, set beside the base fit."""
