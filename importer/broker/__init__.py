"""The only code that speaks AMQP."""
