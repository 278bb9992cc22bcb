MotionSequenceItem[] items
