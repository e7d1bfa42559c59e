"""Agreement trees and the test of agreement between groups."""
