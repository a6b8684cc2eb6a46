"""What a clip's frames can tell about one another: motion, cuts, results between key frames, and steadying."""
