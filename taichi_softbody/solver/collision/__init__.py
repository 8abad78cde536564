"""Collision detection, against obstacles and between deformable bodies, and the contact solve."""
