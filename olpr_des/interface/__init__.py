"""The classes that plugins subclass, and the records that they are handed."""
