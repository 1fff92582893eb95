"""Detectors of likely mistakes, which released programs rely on.

They infer what the user meant, from constants or from the call stack. Add no more of this kind.
"""
