"""What a user's ``Process`` sees of a running network, and how its orders are carried out."""
