"""Video files, read with FFmpeg: packets, timestamps, seeking and deinterlacing."""
