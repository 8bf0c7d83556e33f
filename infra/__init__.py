"""Deployment: the image, the Compose file, CloudFormation, and the same stack without Docker."""
