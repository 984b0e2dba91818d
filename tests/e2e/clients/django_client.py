"""A Django project over psycopg2: its own and Django's migrations, both ways, and the ORM."""

import contextlib
import os

import django
from django.apps import apps
from django.conf import settings
from django.core.management import call_command
from django.db import IntegrityError, connection, transaction
from django.db.models import Count, F

from conductor import on_replicas, paused, raises, same

settings.configure(
    DATABASES={"default": {"ENGINE": "django.db.backends.postgresql",
                           "NAME": os.environ["PGDATABASE"]}},
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes",
                    "django.contrib.postgres", "django.contrib.sessions", "shop"],
    DEFAULT_AUTO_FIELD="django.db.models.BigAutoField", USE_TZ=True)
django.setup()
products, sales, users = (apps.get_model(name).objects
                          for name in ("shop.Product", "shop.Sale", "auth.User"))


@contextlib.contextmanager
def queries_on_replicas(count, what):
    """The ORM quotes every name, so the mark that replicas' counters are searched for is added."""
    def marked(execute, sql, *rest):
        return execute(f"{sql} /* AS probe */" if sql.startswith("SELECT") else sql, *rest)

    with on_replicas(count, what), connection.execute_wrapper(marked):
        yield


def migrate(*target):
    call_command("migrate", *target, verbosity=0)


def rows(pen, ink):
    with queries_on_replicas(5, "reads between writes"):
        for sold in range(1, 6):
            products.filter(pk=pen.pk).update(stock=F("stock") - 1)
            same(products.get(pk=pen.pk).stock, 10 - sold)
            same(products.get(pk=ink.pk).stock, 10)
    pen.refresh_from_db()
    pen.tags, pen.details = ["blue"], {"tip": {"mm": 0.5}}
    pen.save()
    same(products.get(tags__contains=["blue"], details__tip__mm=0.5), pen)


def transactions(pen, ink):
    with transaction.atomic():
        with queries_on_replicas(1, "a read in atomic()"):
            same(products.get(pk=ink.pk).name, "ink")
        buyer, is_new = users.get_or_create(username="zoë")
        same((is_new, products.select_for_update().get(pk=pen.pk).stock), (True, 5))
        sales.bulk_create(sales.model(product=pen, buyer=buyer) for _ in range(150))
        with raises(IntegrityError), transaction.atomic():
            sales.all().delete()
            products.create(name="ink", stock=1)
    with raises(IntegrityError, "foreign key"), transaction.atomic():
        sales.create(product_id=99, buyer=buyer)
    same(sum(1 for _ in sales.iterator(chunk_size=40)), 150)


def reports():
    same(list(products.annotate(sold=Count("sale")).order_by("name").values_list("name", "sold")),
         [("ink", 0), ("pen", 150)])
    same(sales.select_related("buyer").first().buyer.username, "zoë")
    same(products.get(name__trigram_similar="pens").stock, 5)


migrate("shop", "0001")
with paused():
    migrate()
    stocked = products.get(name="pen"), products.get(name="ink")
with paused():
    rows(*stocked)
    transactions(*stocked)
    reports()
with queries_on_replicas(3, "joins and aggregates"):
    reports()
migrate("shop", "0001")
migrate()
same(users.all().delete()[1], {"shop.Sale": 150, "auth.User": 1})
