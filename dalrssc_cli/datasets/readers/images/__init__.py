"""Folders of images, and files of several pages."""
