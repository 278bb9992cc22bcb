string[] keys
string[] values
string[] descriptions
