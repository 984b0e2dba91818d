from django.contrib.postgres.fields import ArrayField
from django.db import models


class Product(models.Model):
    name = models.CharField(max_length=80, unique=True)
    stock = models.PositiveIntegerField()
    tags = ArrayField(models.TextField(), default=list)
    details = models.JSONField(default=dict)


class Sale(models.Model):
    product = models.ForeignKey(Product, models.CASCADE)
    buyer = models.ForeignKey("auth.User", models.CASCADE)
